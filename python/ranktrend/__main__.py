"""Makes `python -m ranktrend` the command line."""

from ranktrend.cli import main

if __name__ == "__main__":
    main()
