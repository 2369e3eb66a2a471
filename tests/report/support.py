"""A study folder with chosen results, and a report read back as a browser would read it."""

import dataclasses
from html.parser import HTMLParser

from sowl_lib import summarize
from sowl_lib.experiments.studies.definition import load_study
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from tests.studies.support import write_study


def fill_study(path, text, record, changes):
    """Each trial is `record` with `changes(trial)`: other arrays, an error's text, or None if unfinished."""
    study, folder = load_study(write_study(path, text)), StudyFolder(path / "out")
    with folder.claim(study):
        for trial in study.all_trials():
            changed = changes(trial)
            if isinstance(changed, str):
                folder.save(Result(trial, {}, changed, ""), None)
            elif changed is not None:
                own = dataclasses.replace(record, **changed)
                own.save(folder.record_path(trial))
                folder.save(Result(trial, summarize(own)), None)
    return folder


class ParsedPage(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data.strip())

    def values(self, attribute):
        return [value for name, value in self.attributes if name == attribute]
