"""The multivariate probit: its PyMC model, its priors and its Gibbs sweep."""
