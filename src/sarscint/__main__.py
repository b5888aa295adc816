"""``python -m sarscint``."""

from sarscint.cli.main import main

if __name__ == "__main__":
    main()
