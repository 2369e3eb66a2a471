"""`sowl report`: one HTML page, and its figures as PNG and PDF, for a study or a single run."""

from pathlib import Path
from typing import Annotated

import typer

from sowl_lib.cli import output
from sowl_lib.errors import SowlError


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a study, a search or a run.")],
    out: output.OutOption = None,
) -> None:
    """Draw the figures of a study or a run, and write them into one HTML page."""
    from sowl_lib.episodes import RECORD_FILE, load_record
    from sowl_lib.experiments.studies.folder import MANIFEST_NAME, StudyFolder
    from sowl_lib.report.run_report import run_page
    from sowl_lib.report.search_report import search_page
    from sowl_lib.report.study_report import study_page

    if (folder / MANIFEST_NAME).is_file():
        saved = StudyFolder(folder)
        page = (search_page if saved.read_study().search else study_page)(saved, out or folder)
    elif (folder / RECORD_FILE).is_file():
        page = run_page(load_record(folder), out or folder)
    elif folder.suffix == ".npz":
        page = run_page(load_record(folder), out or folder.parent)
    else:
        problem = f"holds neither {MANIFEST_NAME} nor {RECORD_FILE}" if folder.is_dir() else "is not a folder"
        raise SowlError(f"{folder} {problem}; give the folder that `sowl study` or `sowl run` wrote")
    for note in page.notes:
        output.print_note(note)
    print(page.write())
