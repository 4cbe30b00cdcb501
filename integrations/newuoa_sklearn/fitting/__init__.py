"""Run fits: in this process, on joblib's workers, or in processes of their own."""
