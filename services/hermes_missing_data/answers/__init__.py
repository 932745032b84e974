"""The `answer` to each verb that starts no job, in a module of the verb's name."""
