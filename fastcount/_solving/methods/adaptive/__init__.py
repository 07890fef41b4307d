"""The adaptive method: a Bayesian average over many priors."""
