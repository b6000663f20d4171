"""What the tests share: reference data, models, and statistical checkers."""
