"""One module a command. Each has `register(app)`, and imports anything heavy inside its functions."""
