"""What the services share: messages, errors, transport, settings and plumbing. Private."""
