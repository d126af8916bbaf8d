# R's formulas and expressions as a job's text.
#
# The two languages share their arithmetic. They differ in logic, and R cannot parse the job's
# `and`, `not` or `if(test, a, b)`, so R's own spellings are translated.

renamed <- c("&" = "and", "|" = "or", "!" = "not", is.na = "missing", ifelse = "if")

# How tightly each operator binds in a job. `%in%` binds as the `and` that it becomes.
tightness <- c(
  "~" = 0, "|" = 1, "&" = 2, "%in%" = 2, "!" = 3,
  "==" = 4, "!=" = 4, "<" = 4, "<=" = 4, ">" = 4, ">=" = 4,
  "+" = 5, "-" = 5, "*" = 6, "/" = 6, ":" = 7, "^" = 8
)

formula_text <- function(value, key) {
  scope <- if (inherits(value, "formula")) environment(value) else globalenv()
  if (operator(value) != "~") return(translated(value, scope))
  if (length(value) == 3) return(model_text(value, scope))
  # Clusters keep their tilde. Elsewhere it only quotes an expression.
  paste0(if (grepl("(^|\\.)errors(\\.[0-9]+)?$", key)) "~", translated(value[[2]], scope))
}

# Outside any bracket, `|` parts a model's terms from its effects and instruments.
model_text <- function(code, scope) {
  if (!operator(code) %in% c("~", "|") || length(code) != 3) return(translated(code, scope))
  paste(model_text(code[[2]], scope), operator(code), model_text(code[[3]], scope))
}

operator <- function(code) {
  if (is.call(code) && is.name(code[[1]])) as.character(code[[1]]) else ""
}

needs_translation <- function(code) {
  if (!is.call(code)) return(is.logical(code) && !anyNA(code))
  operator(code) %in% c(names(renamed), "%in%") ||
    any(vapply(as.list(code)[-1], needs_translation, TRUE))
}

# `scope` holds the variables that the right of `%in%` may name.
translated <- function(code, scope) {
  if (!needs_translation(code)) {
    # Without `control`, 2002L loses its L.
    lines <- deparse(code, width.cutoff = 500L, backtick = TRUE, control = NULL)
    return(paste(trimws(lines), collapse = " "))
  }
  if (is.logical(code)) return(as.character(as.integer(code)))
  name <- operator(code)
  ours <- if (name %in% names(renamed)) renamed[[name]] else name
  operand <- function(place, least) {
    text <- translated(code[[place]], scope)
    if (isTRUE(tightness[operator(code[[place]])] < least)) paste0("(", text, ")") else text
  }
  if (name == "%in%") {
    # In R a missing value is in no set, where a job would leave the answer missing.
    member <- operand(2, tightness[["+"]])
    return(sprintf("not missing(%s) and %s in [%s]", member, member, members(code[[3]], scope)))
  }
  if (name %in% names(tightness)) {
    own <- tightness[[name]]
    if (length(code) == 2) return(paste0(ours, if (name == "!") " ", operand(2, own + 1)))
    return(paste(operand(2, own), ours, operand(3, own + 1)))
  }
  arguments <- vapply(as.list(code)[-1], translated, "", scope)
  is_named <- nzchar(names(arguments))
  arguments[is_named] <- paste(names(arguments), "=", arguments)[is_named]
  paste0(if (name != "(") ours, "(", toString(arguments), ")")
}

members <- function(code, scope) {
  values <- tryCatch(eval(code, scope), error = function(error) NULL)
  if (!is.atomic(values) || length(values) == 0 || anyNA(values)) {
    job_error("the right of %in% must be values without NA, and is `", deparse1(code), "`.")
  }
  if (is.numeric(values) || is.logical(values)) return(toString(spell_numbers(as.numeric(values))))
  toString(paste0("'", gsub("'", "''", as.character(values), fixed = TRUE), "'"))
}
