"""Results as tables, W3C formats and pictures. Private."""
