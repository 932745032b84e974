"""The work of each job verb that the imputation server answers, in a module of the verb's name."""
