"""The engine, fed from trials: as a method of its own, or to finish the default method."""
