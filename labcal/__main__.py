"""The programs `labcal` and `labcal-window`."""

import sys


def main() -> None:
    try:
        from labcal import cli

        cli.main()
    except KeyboardInterrupt:  # during the imports, which take a moment
        sys.exit(130)


def window() -> None:
    """With no console, a reason for not starting is shown in a box."""
    from labcal.faults import explain
    from labcal.ui import launch

    try:
        sys.exit(launch.open_window())
    except Exception as error:
        launch.show_failure(explain(error))
        sys.exit(1)


if __name__ == "__main__":
    main()
