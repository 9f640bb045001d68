"""The names of months and weekdays in English, Dutch, German, French and Spanish, without their accents.

Chinese and Korean dates count their months (2024年1月15日, 2024년 1월 15일), and need no names.
"""

_MONTHS = (
    "january januari januar janner jaenner janvier enero",
    "february februari februar feber fevrier febrero",
    "march maart mrt marz maerz mrz mars marzo",
    "april avril abril",
    "may mei mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augustus aout agosto",
    "september septembre septiembre setiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "lunes martes miercoles jueves viernes sabado domingo"
)


def month_of(word: str) -> int | None:
    """The number of the one month whose name starts with `word`, which has at least three letters."""
    fitting = [
        number for number, names in enumerate(_MONTHS, start=1) if any(name.startswith(word) for name in names.split())
    ]
    return fitting[0] if len(fitting) == 1 else None


def is_weekday(word: str) -> bool:
    return any(name.startswith(word) for name in _WEEKDAYS.split())
