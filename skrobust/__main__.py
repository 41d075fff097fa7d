"""The command line: ``python -m skrobust warm-up [NAME ...]``."""

from argparse import ArgumentParser

import skrobust


def main(arguments: list[str] | None = None) -> None:
    parser = ArgumentParser(prog="python -m skrobust", description=skrobust.__doc__)
    summary = "compile and cache kernels, so that no first fit has to"
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("warm-up", help=summary, description=summary)
    command.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="an estimator or function; default: all",
    )
    command.add_argument(
        "--n-jobs", type=int, metavar="N", help="processes; -1 is one for each core"
    )
    options = parser.parse_args(arguments)
    try:
        skrobust.warm_up(*options.names, n_jobs=options.n_jobs, verbose=1)
    except ValueError as error:
        command.error(str(error))


if __name__ == "__main__":
    main()
