"""What the methods share: node weights, the top k, mirror images, families. Private."""
