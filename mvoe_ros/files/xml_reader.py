"""XML as ROS reads it: with any prefixes and loose comments, and with no entities."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

_PASSED_OVER = re.compile(r'<!--.*?(?:-->|\Z)|<\?xml.*?(?:\?>|\Z)', re.DOTALL)


def parse_xml(text: str, name: str) -> Element:
    """Return the root. A ValueError starts with `name`, and gives the line."""

    def refuse(*_: object) -> None:
        raise ValueError(f'{name}:{parser.CurrentLineNumber}: XML entities are not expanded')

    parser, builder = expat.ParserCreate(), TreeBuilder()
    parser.buffer_text, parser.CharacterDataHandler = True, builder.data
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    plain = _PASSED_OVER.sub(lambda found: '\n' * found[0].count('\n'), text.rstrip('\0\x1a'))
    try:
        parser.Parse(plain, True)
    except expat.ExpatError as error:
        what = expat.ErrorString(error.code)
        raise ValueError(f'{name}:{error.lineno}: not valid XML: {what}') from None
    return builder.close()
