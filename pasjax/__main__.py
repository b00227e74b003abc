"""``python -m pasjax``."""

from pasjax.cli.main import main

if __name__ == "__main__":
    main()
