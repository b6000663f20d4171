"""What a driver needs to know of the states that it moves among, and the built-in spaces."""
