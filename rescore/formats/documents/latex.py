"""The text of a LaTeX file. Files that it includes are not opened."""

from __future__ import annotations

import re
from typing import NamedTuple

from rescore.base import limits
from rescore.formats.documents.latex_letters import GREEK_LETTERS, SIGNS, with_accents, with_own_names
from rescore.formats.documents.prose import PLAIN, Look, Prose

_COMMENT = re.compile(r"(\\(?:url|href)\{[^{}\n]*\}|\\.)|%.*\n?[ \t]*")
_TOKEN = re.compile(
    r"\\(?P<edge>begin|end) ?\{(?P<environment>[^{}\\]{1,50})\}"
    r"|\\(?:verb\*?|lstinline)(?P<delimiter>[^A-Za-z{\[\s])(?P<verbatim>[^\n]{0,200}?)(?P=delimiter)"
    r"|(?P<display>\$\$|\\\[)|\$(?P<formula>(?:[^$\\]|\\.){1,300})\$|\\\((?P<bracketed>.{0,300}?)\\\)"
    r"|\\(?P<word>[A-Za-z]+)\*?[ \t]*|\\(?P<sign>.)|(?P<brace>[{}])|(?P<text>[^\\{}$]+)",
    re.DOTALL,
)
_OVERLAY = re.compile(r"<[0-9+|.,@a-z\\{} -]{1,30}>")  # of beamer
_OPTIONS = re.compile(rf"\[[^\[\]]{{0,1000}}\]|{_OVERLAY.pattern}")
_SIZE = re.compile(r"=?-?[0-9.]{1,10} ?(?:pt|em|ex|[cm]m|in)\b")
_NEXT_GROUP = re.compile(r"[ \t]{0,20}\n?[ \t]{0,20}(?=[{\[])")
_TYPED = {"\n\n": "\n", "\n": " ", "~": " ", "&": "\n", "---": "—", "--": "–", "``": "“", "''": "”"}
_TYPED_SIGN = re.compile("|".join(_TYPED))
# A letter for each argument: hidden, raised, an aside, a line of its own, or text within a word. `u` is unknown.
_ARGUMENTS = {
    r"[a-z]*[cC]ite[a-z]*|(?!href|hyperref)[A-Za-z]*ref|label|url|include(graphics|pdf|svg)?|input|subfile|index"
    r"|[gG]ls[a-z]*|[aA]cr(short|long|full)(pl)?|[aA]c[slf]?p?"  # they take a key, such as neuralnet
    r"|usepackage|documentclass|use[a-z]*(theme|library)|bibliography(style)?|addbibresource|bibitem|[vh]space|color"
    r"|(this)?pagestyle|pagenumbering|graphicspath|[a-z]+setup|(lst|tikz)set|cline|cmidrule|(row|cell)color|email"
    r"|hypertarget|ensuremath|lstinputlisting|phantom": "h",
    r"(re)?newcommand|providecommand|def|set(length|counter|beamer[a-z]+)|addto(length|counter)|rule|fontsize": "hh",
    r"(re)?newenvironment|definecolor|addcontentsline": "hhh",
    r"href|hyperlink|textcolor|colorbox|parbox|scalebox|rotatebox|raisebox|foreignlanguage|mintinline": "ht",
    r"multicolumn|multirow|resizebox": "hht",
    r"texorpdfstring": "th",
    r"lettrine|IEEEPARstart": "tt",  # a large initial, and the rest of its word
    r"newacronym": "hll",
    r"textsuperscript|inst": "r",
    r"footnote(text)?|thanks|marginpar|note": "a",
    r"(sub)*(section|paragraph)|chapter|part|caption|(frame)?(sub)?title|author|institute|affiliation|date": "l",
    r"text(bf|it|sc|tt|rm|sf|sl|up|md|normal|subscript)?|emph|underline|mbox|alert|hyperref": "t",
}
_ARGUMENT_PATTERNS = [(re.compile(names), arguments) for names, arguments in _ARGUMENTS.items()]
_ENVIRONMENT_ARGUMENTS = {
    **dict.fromkeys(("tabular", "longtable", "minipage", "column", "multicols", "thebibliography"), "h"),
    **dict.fromkeys(("subfigure", "otherlanguage", "adjustbox", "spacing"), "h"),
    **dict.fromkeys(("tabularx", "tabular*", "wrapfigure", "CJK", "CJK*"), "hh"),
    **dict.fromkeys(("frame", "block", "alertblock", "exampleblock"), "ll"),
}
_WITHOUT_TEXT = re.compile(
    r"(equation|align|alignat|gather|multline|eqnarray|displaymath|math|tikzpicture|picture|comment|filecontents)\*?"
)
_VERBATIM = ("verbatim", "Verbatim", "lstlisting", "minted")
_SPOKEN_FORMULA = re.compile(r"_?\{?([0-9.,]+)\}?|\\([A-Za-z]+)")  # a number, as in CO$_2$, or a Greek letter


class _Group(NamedTuple):
    look: Look
    arguments: str = ""  # those of its command that are still to come
    closing: str = ""


class _Reader:
    def __init__(self, source: str, prose: Prose) -> None:
        self._source = source
        self._prose = prose
        self._position = 0
        has_preamble = "\\begin{document}" in source
        self._groups = [_Group(Look(is_hidden=has_preamble))]
        self._arguments = ""  # that the next groups are

    def _add(self, text: str) -> None:
        self._prose.add(text, self._groups[-1].look)

    def _skip(self, pattern: re.Pattern[str]) -> bool:
        match = pattern.match(self._source, self._position)
        self._position = match.end() if match else self._position
        return match is not None

    def _expect(self, arguments: str) -> None:
        """Options, in brackets, are settings."""
        if arguments.strip("u"):
            self._skip(_NEXT_GROUP)
        while arguments and self._skip(_OPTIONS):
            pass
        self._arguments = arguments

    def _until(self, end: str) -> str:
        start = self._position
        found = self._source.find(end, start)
        self._position = len(self._source) if found < 0 else found + len(end)
        return self._source[start : max(found, start)]

    def _environment(self, name: str, is_start: bool) -> None:
        self._add("\n")
        if name == "document":
            self._groups = [_Group(Look(is_hidden=not is_start))]
        elif self._groups[-1].look.is_hidden:  # a definition may open what it does not close
            return
        elif is_start and _WITHOUT_TEXT.fullmatch(name):
            self._until(f"\\end{{{name}}}")
        elif is_start and name in _VERBATIM:
            self._add(self._until(f"\\end{{{name}}}").partition("\n")[2])  # its first line has the options
        elif is_start:
            self._expect(_ENVIRONMENT_ARGUMENTS.get(name, "u"))

    def _command(self, name: str) -> None:
        if name in SIGNS:
            self._add(SIGNS[name])
            if name == "\\":
                self._skip(_OPTIONS)
            elif name == "item":  # its brackets hold text
                self._skip(_OVERLAY)
            return
        arguments = next((own for names, own in _ARGUMENT_PATTERNS if names.fullmatch(name)), "u")
        if arguments == "u":  # unknown, so it may print something, and so may each of its arguments
            self._add(" ")
            self._skip(_SIZE)
        self._expect(arguments if name.isalpha() else "")

    def _open(self, arguments: str) -> None:
        kind = arguments[:1]
        look = self._groups[-1].look
        if kind == "l" and len(self._groups) == 1:  # the title and the authors stand in the preamble
            look = PLAIN
        look = Look(look.is_hidden or kind == "h", look.is_raised or kind == "r", look.is_aside or kind == "a")
        edge = {"l": "\n", "a": "\n", "u": " "}.get(kind, "")
        self._groups.append(_Group(look, "u" if kind == "u" else arguments[1:], edge))
        if len(self._groups) > limits.MARKUP_DEPTH.default:
            limits.MARKUP_DEPTH.check(len(self._groups), self._prose.path)
        self._add(edge.strip(" "))

    def _close(self) -> None:
        if len(self._groups) > 1:
            group = self._groups.pop()
            following = self._source[self._position : self._position + 1]
            is_glued = following == "{" or following.isalnum()
            self._prose.add(group.closing if is_glued else group.closing.strip(" "), group.look)
            self._expect("" if group.arguments == "u" and following != "{" else group.arguments)

    def _formula(self, formula: str) -> None:
        spoken = _SPOKEN_FORMULA.fullmatch(formula)
        self._add((spoken[1] or GREEK_LETTERS.get(spoken[2], " ")) if spoken else " ")

    def read(self) -> None:
        while token := _TOKEN.search(self._source, self._position):
            self._position = token.end()
            arguments = self._arguments
            self._arguments = ""
            if token["text"]:
                self._add(_TYPED_SIGN.sub(lambda sign: _TYPED[sign[0]], token["text"]))
            elif token["brace"] == "{":
                self._open(arguments)
            elif token["brace"]:
                self._close()
            elif token["edge"]:
                self._environment(token["environment"], token["edge"] == "begin")
            elif token["display"] and not self._groups[-1].look.is_hidden:
                self._until("$$" if token["display"] == "$$" else "\\]")
                self._add("\n")
            elif token["word"] or token["sign"]:
                self._command(token["word"] or token["sign"])
            elif token["verbatim"]:
                self._add(token["verbatim"])
            else:
                self._formula(token["formula"] or token["bracketed"] or "")


def read_latex(source: str, prose: Prose) -> None:
    prose.limit.check(len(source), prose.path)  # now, since parsing that much takes minutes
    source = _COMMENT.sub(lambda match: match[1] or "", source)
    _Reader(with_accents(with_own_names(source)), prose).read()
