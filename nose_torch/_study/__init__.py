"""The paper's simulations and scores."""
