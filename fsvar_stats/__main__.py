"""The command line: ``python -m fsvar_stats [FILE]``."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from fsvar_stats.command.fitting import panel_report, regression_report, with_details_last
from fsvar_stats.command.flags import check_flags, flag_each, parser_of_flags
from fsvar_stats.command.nowcasting import nowcast_report
from fsvar_stats.command.reading import read_data
from fsvar_stats.report import document


def _run(args: argparse.Namespace) -> None:
    check_flags(args)
    data, origin, fred = read_data(args)
    if args.nowcast is not None:
        origin, (summaries, figures) = nowcast_report(data, origin, fred, args)
    elif args.formula is None:
        summaries, figures = panel_report(data, fred, args)
    else:
        summaries, figures = regression_report(data, args)
    summaries = with_details_last(summaries)
    print(origin, *summaries, sep="\n\n")
    if args.output is not None:
        document.write_report(args.output, origin, summaries, figures)
        print(f"\nWrote {args.output}.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    args = parser_of_flags().parse_args(flag_each(sys.argv[1:] if argv is None else argv))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default")
            _run(args)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}."
        print(f"error: {message}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
