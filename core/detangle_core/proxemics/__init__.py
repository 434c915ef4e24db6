"""Who touches whom, and how, from the masks and joints of their upper bodies."""
