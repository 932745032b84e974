"""The work of each job verb that the statistical packages answer, in a module of the verb's name."""
