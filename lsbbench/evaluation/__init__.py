"""How many mocks a pipeline finds, how well it measures them, and what else it selects."""
