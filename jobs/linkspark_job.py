"""The entry point for spark-submit. It takes the same arguments as the `linkspark` command."""

from linkspark.cli import main

if __name__ == "__main__":
    main()
