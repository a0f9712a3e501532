"""The remixer, which makes training examples from any voice over any backing, in batches on any device."""
