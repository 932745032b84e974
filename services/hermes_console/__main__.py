"""`python -m hermes_console` is `hermes-mi`."""

from hermes_console.main import main

main()
