"""Starts the `shmcmd` command. It stands outside the package to see a failure to import that."""

import sys


def main() -> int:
    try:
        from shmcmd import cli
    except ImportError as error:
        print(f"shmcmd: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return cli.main()
