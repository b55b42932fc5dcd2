"""`python -m rescore`."""

from rescore.cli.main import main

if __name__ == "__main__":
    main()
