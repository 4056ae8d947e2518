"""`python -m compop`."""

from compop.cli import main

if __name__ == "__main__":
    main()
