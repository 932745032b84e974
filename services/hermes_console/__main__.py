"""`python -m hermes_console` is `hermes-mi`."""

from hermes_console.main import main

if __name__ == "__main__":
    main()
