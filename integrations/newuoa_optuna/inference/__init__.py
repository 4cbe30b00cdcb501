"""The space, its conditions and its repeated settings, as the trials reveal them."""
