"""One file for each estimator. Each maps a `Problem`, a batch of samples, to an `Estimate`."""
