"""The age-structured model that is built from curves and priors."""
