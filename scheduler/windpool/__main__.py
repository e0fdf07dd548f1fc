"""Where the `windpool` command starts."""

from windpool.cli import main

if __name__ == "__main__":
    main()
