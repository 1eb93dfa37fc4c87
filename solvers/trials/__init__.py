"""The cost of given sites or ranks on batches of samples, and on resamples of a history."""
