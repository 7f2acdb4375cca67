"""From a user's frame to checked, encoded arrays. Covariates are encoded here and nowhere else."""
