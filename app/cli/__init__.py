"""The `strawscope` command."""

import argparse
from collections.abc import Sequence

import recon


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="strawscope")
    parser.add_argument("--version", action="version", version=f"strawscope {recon.__version__}")
    parser.parse_args(arguments)
    return 0
