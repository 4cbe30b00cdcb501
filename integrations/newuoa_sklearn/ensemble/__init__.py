"""Average the best candidates, chosen on their out-of-fold predictions."""
