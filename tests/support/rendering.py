"""Made-up reports, and Markdown as GitHub's own parser reads it."""

from html.parser import HTMLParser

import cmarkgfm
from cmarkgfm.cmark import Options

from checks.core.report import Category, Coverage, FileReport, Finding, Report, Severity
from checks.core.target import Dialect, Target
from checks.core.text import SourceText


class Page(HTMLParser):
    def __init__(self, markdown):
        super().__init__()
        self.tags, self.comments, self.languages = [], [], []
        self.text = self.outside_code = ""
        self._in_code = False
        self.feed(to_html(markdown))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self._in_code |= tag == "code"
        if tag == "pre":
            self.languages.append(dict(attrs).get("lang"))

    def handle_endtag(self, tag):
        self._in_code &= tag != "code"

    def handle_comment(self, data):
        self.comments.append(data)

    def handle_data(self, data):
        self.text += data
        self.outside_code += " " if self._in_code else data


def to_html(markdown):
    return cmarkgfm.github_flavored_markdown_to_html(markdown, Options.CMARK_OPT_UNSAFE)


def finding(rule="some-rule", severity=Severity.ERROR, category=Category.BLOCKING, line=1, **fields):
    defaults = {"path": "a.sql", "end_line": line, "headline": "Headline.", "detail": "Detail.", "subject": f"s{line}"}
    return Finding(rule, category, severity, line=line, blocks_merge=severity is Severity.ERROR, **defaults | fields)


def report_of(*findings, path="a.sql", text="one\ntwo\nthree\n", version="16", **fields):
    file = FileReport(path, Target.of(Dialect.POSTGRES, version), "plain", Coverage.FULL, SourceText(text), **fields)
    return Report([file], list(findings))
