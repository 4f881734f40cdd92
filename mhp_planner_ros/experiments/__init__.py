"""The paper's four experiments, with its parameters and its method alone."""
