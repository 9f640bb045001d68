"""What a vane test's remark says of its result."""

import re

_RESIDUAL = re.compile(r"(?i)\s*(?:residual|remould|remold)")
_NUMBER = re.compile(r"(?<![\w/^])\d+(?:[.,]\d+)?(?![\d.,]* ?(?:turns|rev|rot|min|mm|x|°|deg))")
_AT_LIMIT = re.compile(
    r"(?i)off[- ]?(?:the )?(?:scale|dial)|over[- ]?range|out of range|full[- ]scale"
    r"|\bmax(?:imum|\.)?(?: (?:value|reading|capacity|torque|dial|scale|vane|reached)\b(?! of (?:\d\b|two|three))|\W*$)"
    r"|(?:exceed\w*|beyond|above|reached|at) (?:the )?(?:\w+ ){0,2}(?:limit|capacity|range|scale)"
    r"|(?:limit|capacity|range) (?:\w+ ){0,2}(?:exceeded|reached)|limit of"
    r"|(?:did not|didn't|would not|failed to|unable to|could not|too stiff to|no) (?:shear|fail|turn|rotate)"
)
_GREATER = re.compile(r"(?i)(?:>|greater than|more than|in excess of) *(\d+(?:\.\d+)?)|(\d+(?:\.\d+)?)\+")


def is_residual(remark: str, su: float) -> bool:
    """Whether the result is a residual strength, and not a peak whose remark quotes the residual."""
    if not _RESIDUAL.match(remark):
        return False
    quoted = [float(number.replace(",", ".")) for number in _NUMBER.findall(remark)]
    return not quoted or not quoted[0] < su


def is_at_limit(remark: str, su: float) -> bool:
    """Whether the vane reached its limit, so that the strength is more than the result."""
    if re.search(r"(?i)\bnot (?:off|out|over|at|exceed)", remark):
        return False
    bounds = [float(before or after) for before, after in _GREATER.findall(remark)]
    return bool(_AT_LIMIT.search(remark)) or su in bounds
