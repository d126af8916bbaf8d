# Copies a function with all that it uses, so that its serialised bytes change with its meaning and
# with nothing else. They name its results in the store.

# The copy, and the attached packages whose objects it names.
capture <- function(value) {
  packages <- character()
  originals <- list()
  copies <- list()

  copy <- function(value, name) {
    if (typeof(value) == "externalptr" || inherits(value, "connection")) {
      job_error(
        "the function cannot be serialised for the workers: it uses `", name, "`, a ",
        class(value)[1], " that exists only in this session. Create it inside the function."
      )
    }
    if (inherits(value, "formula")) {
      environment(value) <- fill(new_scope(), all.vars(value), environment(value))
    } else if (is.list(value) && !is.object(value)) {
      value[] <- lapply(value, copy, name)
    } else if (typeof(value) == "closure" && !isNamespace(environment(value))) {
      value <- copy_function(value)
    }
    value
  }

  copy_function <- function(original) {
    for (place in seq_along(originals)) {
      if (identical(originals[[place]], original)) return(copies[[place]])
    }
    # Without byte code, which R adds once a function has run, and without its source file.
    bare <- utils::removeSource(original)
    scope <- new_scope()
    made <- as.function(c(formals(bare), list(body(bare))), envir = scope)
    originals <<- c(originals, original)
    copies <<- c(copies, made)
    fill(scope, globals::findGlobals(original), environment(original))
    made
  }

  fill <- function(scope, names, from) {
    for (name in sort(setdiff(names, "..."), method = "radix")) {
      home <- home_of(name, from)
      if (is.null(home) || identical(home, baseenv()) || isBaseNamespace(home)) next
      if (startsWith(environmentName(home), "package:")) {
        packages <<- union(packages, sub("package:", "", environmentName(home), fixed = TRUE))
      } else {
        assign(name, copy(get(name, envir = home), name), envir = scope)
      }
    }
    scope
  }

  copied <- copy(value, "f")
  list(value = copied, packages = packages)
}

new_scope <- function() new.env(hash = FALSE, parent = globalenv())

home_of <- function(name, scope) {
  while (!is.null(scope) && !identical(scope, emptyenv())) {
    if (exists(name, envir = scope, inherits = FALSE)) return(scope)
    scope <- parent.env(scope)
  }
  NULL
}

# Format 2 spells out lazy vectors such as 1:n, which format 3 stores in either of two ways.
steady_bytes <- function(value) serialize(value, NULL, version = 2)
