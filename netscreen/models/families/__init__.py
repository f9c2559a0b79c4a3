"""The model families: their likelihoods, fits and posteriors."""
