"""Demand with Gumbel tastes, whose likelihoods need no latent utilities."""
