"""Finding the q with the highest ELBO."""
