"""Prediction models: how well they do on new patients, and what they say of one."""
