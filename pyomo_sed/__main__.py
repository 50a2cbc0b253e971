"""`python -m pyomo_sed`."""

from pyomo_sed.cli.app import main

if __name__ == "__main__":
    main()
