"""The grammar of formulas. It only ever yields the plain data of `syntax`, so a formula cannot run anything.

    formula   [variable] ~ sum
    sum       crossing, joined by + or -
    crossing  product, joined by * or /
    product   item, joined by :
    item      1 | variable | factor(name) | s(variable [, k=N]) | (sum) [^N] | (slopes | groups)
    variable  (name | function(name [+ number]) | I(variable)) [^ number]

The libraries for formulas do not fit. Formulaic has no (1|g), and leaves the inside of a call to Python's eval.
Formulae has no ^, keeps no positions for its errors, and passes over what follows a complete expression.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from r2d2core.base.text import quote
from r2d2core.model.formula.syntax import FUNCTIONS, Formula, FormulaTerm, Group, Product, Slope, Smooth, Variable
from r2d2core.model.formula.tokens import Token, Tokens

MAX_TERMS, MAX_DEPTH, MAX_POWER, MAX_ORDER = 1000, 20, 6, 4
KNOT_BOUNDS = (4, 50)
RESPONSES = {("log", 0.0): "log", ("log", 1.0): "log1p", ("sqrt", 0.0): "sqrt", (None, 0.0): "none"}
"""The response's transform, by function and shift."""

_FACTORS = ("factor", "as.factor", "C")
_BACK_QUOTES = "Join terms with +, and put a name that has spaces or signs in back-quotes, as in `soil pH`."
_KNOWN = "A formula knows log, log1p, log2, log10, sqrt, I, s and factor. Make anything else a column of the table."
_INSTEAD = {
    "offset": "Give the column as the exposure instead.",
    "poly": "Write x + x^2, or s(x).",
    "scale": "Leave it out: every covariate is standardised for the fit.",
    "cbind": "Give the positives as the response, and set the trials.",
    **dict.fromkeys(("bs", "ns", "te", "ti"), "Write s(x) for a curve."),
    **dict.fromkeys(("s", *_FACTORS), "Here it needs a column of numbers."),
}
_INTERCEPT = "The model always has an intercept. Take this out."

Terms = list[FormulaTerm]


def parse_formula(text: str) -> Formula:
    """The response may be left out, with or without the ~."""
    return _Parser(text).formula()


@lru_cache(maxsize=256)
def parse_terms(texts: tuple[str, ...]) -> Formula:
    """Pieces of the right-hand side, as one formula."""
    parsed = [parse_formula(f"~ {text}") for text in texts]
    factors = dict.fromkeys(name for each in parsed for name in each.factors)
    return Formula(None, tuple(dict.fromkeys(term for each in parsed for term in each.terms)), tuple(factors))


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.depth = Tokens(text), 0
        self.factors: list[str] = []
        self.bare: dict[str, Token] = {}
        self.without_intercepts: dict[Group, Token] = {}

    def formula(self) -> Formula:
        tokens, response = self.tokens, None
        if "~" in tokens and not tokens.take("~"):
            first, response = tokens.peek(), self.variable()
            if response.power != 1 or (response.function, response.shift) not in RESPONSES:
                tokens.refuse("The response can be y, log(y), log1p(y) or sqrt(y). Use one of these.", first)
            tokens.expect("~", "a ~ after the response", "Put a name that has spaces or signs in back-quotes.")
        terms = self.sum()
        tokens.expect("end", "a + or the end", _BACK_QUOTES)
        for group, token in self.without_intercepts.items():
            if group not in terms:
                tokens.refuse(f"Slopes by group need the group's intercepts too. Add {group.text}.", token)
        for name in self.factors:
            if name in self.bare:
                tokens.refuse(f"{quote(name)} is a factor elsewhere. Write it in factor() here too.", self.bare[name])
        return Formula(response, tuple(terms), tuple(dict.fromkeys(self.factors)))

    def sum(self) -> Terms:
        terms: Terms = []
        sign = self.tokens.take("+", "-")
        while True:
            first, more = self.tokens.peek(), self.crossing()
            if sign is None or sign.kind == "+":
                terms = self.distinct([*terms, *more], first)
            elif not more:
                self.tokens.refuse(_INTERCEPT, sign)
            elif not set(more) & set(terms):
                self.tokens.refuse(f"This takes out a term that is not there. {_BACK_QUOTES}", sign)
            else:
                terms = [term for term in terms if term not in more]
            if not (sign := self.tokens.take("+", "-")):
                return terms

    def crossing(self) -> Terms:
        terms = self.product()
        while sign := self.tokens.take("*", "/"):
            right = self.product()
            if sign.kind == "*":
                terms = self.distinct([*terms, *right, *self.crossed(terms, right, sign)], sign)
            else:
                whole = terms[:1]
                for term in terms:
                    whole = self.crossed(whole, [term], sign)
                terms = self.distinct([*terms, *self.crossed(whole, right, sign)], sign)
        return terms

    def product(self) -> Terms:
        terms = self.item()
        while sign := self.tokens.take(":"):
            terms = self.crossed(terms, self.item(), sign)
        return terms

    def item(self) -> Terms:
        tokens, first = self.tokens, self.tokens.peek()
        if first.kind == "number" and first.text in ("0", "1") and tokens.peek(1).kind != "name":
            if first.text == "0":
                tokens.refuse(_INTERCEPT)
            tokens.take("number")
            return []
        if tokens.take("("):
            self.descend()
            terms = self.by_group() if tokens.holds_in_bracket("|") else self.sum()
            self.close()
            return self.raised(terms)
        if tokens.call("s"):
            return [self.smooth()]
        if tokens.call(*_FACTORS):
            self.factors.append(name := self.name())
            tokens.expect(")", "a )", "To choose the level that the others are compared with, set the reference.")
            return [Product((Variable(name),))]
        variable = self.variable()
        self.bare.setdefault(variable.column, first)
        return [Product((variable,))]

    def raised(self, terms: Terms) -> Terms:
        """(a + b + c)^2 is the terms and their interactions in pairs."""
        if not (sign := self.tokens.take("^")):
            return terms
        order, result = self.tokens.number(), terms
        if len(terms) < 2 or order not in range(2, MAX_ORDER + 1):
            self.tokens.refuse("Write x^2 for a power, or (a + b + c)^2 for the interactions in pairs.", sign)
        for _ in range(int(order) - 1):
            result = self.distinct([*result, *self.crossed(result, terms, sign)], sign)
        return result

    def smooth(self) -> Smooth:
        tokens, variable, knots = self.tokens, self.variable(), None
        if tokens.take(","):
            if (tokens.peek().text, tokens.peek(1).kind) != ("k", "="):
                tokens.refuse("A smooth takes one column, and k for its knots. Write s(x) or s(x, k=20).")
            tokens.take("name")
            tokens.take("=")
            first, knots = tokens.peek(), tokens.number()
            if knots not in range(KNOT_BOUNDS[0], KNOT_BOUNDS[1] + 1):
                tokens.refuse("Give k as a whole number from {} to {}.".format(*KNOT_BOUNDS), first)
        tokens.expect(")", "a )")
        return Smooth(variable, None if knots is None else int(knots))

    def by_group(self) -> Terms:
        tokens, variables, zero = self.tokens, [], None
        while True:
            if tokens.peek().text in ("0", "1"):
                zero = tokens.peek() if tokens.peek().text == "0" else zero
                tokens.take("number")
            else:
                variables.append(self.variable())
            if not tokens.take("+"):
                break
        tokens.expect("|", "a |", "Write (1|g), (x|g) or (x + z|g).")
        groups, columns = [], [self.group_name()]
        while sign := tokens.take(":", "/"):
            groups += [Group(tuple(columns))] if sign.kind == "/" else []
            columns = list(dict.fromkeys([*columns, self.group_name()]))
            if len(columns) > MAX_ORDER:
                tokens.refuse(f"A group can join at most {MAX_ORDER} columns. Use fewer.", sign)
        groups.append(Group(tuple(columns)))
        slopes = [Slope(variable, group) for group in groups for variable in variables]
        if zero:
            self.without_intercepts |= dict.fromkeys(groups, zero)
        return self.distinct([*([] if zero else groups), *slopes], tokens.peek())

    def group_name(self) -> str:
        called, name = self.tokens.call(*_FACTORS), self.name()
        if called:
            self.tokens.expect(")", "a )")
        return name

    def variable(self) -> Variable:
        tokens = self.tokens
        if tokens.call("I"):
            self.descend()
            variable = self.variable()
            self.close("I() holds a power, as in I(x^2). For a product write a:b, and make anything else a column.")
        elif function := tokens.call("log1p", *FUNCTIONS):
            name, sign = self.name(), tokens.take("+", "-")
            shift = (1 if sign.kind == "+" else -1) * tokens.number() if sign else 0.0
            tokens.expect(")", "a )", f"Write {function.text}(x), or {function.text}(x + 1) with any number.")
            plus_one = function.text == "log1p"
            variable = Variable(name, "log" if plus_one else function.text, shift + plus_one)
        else:
            variable = Variable(self.name())
        if sign := tokens.take("^"):
            bracket, power = tokens.take("("), tokens.number()
            if bracket:
                tokens.expect(")", "a )", "Write the power as one number, such as 0.5.")
            if variable.power != 1 or not 0 < abs(power) <= MAX_POWER:
                tokens.refuse(f"Give one power between -{MAX_POWER} and {MAX_POWER}, other than 0.", sign)
            variable = replace(variable, power=power)
        return variable

    def name(self) -> str:
        tokens = self.tokens
        if token := tokens.take("quoted"):
            return token.text[1:-1].replace("``", "`")
        if tokens.peek().kind == ".":
            tokens.refuse("A dot does not stand for the other columns here. Name each one.")
        token = tokens.expect("name", "a column's name", _BACK_QUOTES)
        if tokens.peek().kind == "(":
            nested = "Use one function of a column, and make anything else a column of the table."
            remedy = nested if token.text in FUNCTIONS else _INSTEAD.get(token.text, _KNOWN)
            tokens.refuse(f"The function {quote(token.text)} cannot be used here. {remedy}", token)
        return token.text

    def crossed(self, left: Terms, right: Terms, sign: Token) -> Terms:
        ones, others = ([term for term in side if isinstance(term, Product)] for side in (left, right))
        if not ones or not others or len(ones + others) < len(left + right):
            self.tokens.refuse("Only columns and their transforms can interact. Join anything else with +.", sign)
        self.limit(len(ones) * len(others), sign)
        products = [Product(tuple(dict.fromkeys(one.variables + other.variables))) for one in ones for other in others]
        for product in products:
            if len(product.variables) > MAX_ORDER:
                self.tokens.refuse(f"An interaction can join at most {MAX_ORDER} columns. Use fewer.", sign)
            if len({variable.column for variable in product.variables}) < len(product.variables):
                self.tokens.refuse(f"{quote(product.label)} has one column twice. Use a power or a smooth.", sign)
        return self.distinct(products, sign)

    def distinct(self, terms: Iterable[FormulaTerm], token: Token) -> Terms:
        kept = list(dict.fromkeys(terms))
        self.limit(len(kept), token)
        return kept

    def limit(self, count: int, token: Token) -> None:
        if count > MAX_TERMS:
            self.tokens.refuse(f"This makes more than {MAX_TERMS:,} terms. Use fewer.", token)

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.tokens.refuse(f"Brackets are nested more than {MAX_DEPTH} deep. Use fewer.")

    def close(self, remedy: str = "") -> None:
        self.tokens.expect(")", "a )", remedy)
        self.depth -= 1
