# One column, from any of R's forms to a plain one.

# SPSS marks missing values by code. The labels stay as an attribute, for as_category().
unlabelled <- function(x) {
  if (!inherits(x, c("haven_labelled", "labelled")) || is.factor(x)) return(x)
  values <- as.vector(unclass(x))
  lost <- values %in% attr(x, "na_values")
  span <- attr(x, "na_range")
  if (!is.null(span)) lost <- lost | (!is.na(values) & values >= span[1L] & values <= span[2L])
  structure(replace(values, lost, NA), labels = attr(x, "labels"))
}

# A column whose every value has a label is categorical.
as_category <- function(x, most = Inf) {
  labels <- attr(x, "labels")
  if (is.null(labels) || !is.atomic(x) || is.factor(x)) return(x)
  codes <- sort(unique(as.vector(x)))
  if (length(codes) > most || !all(codes %in% labels)) return(x)
  factor(as.vector(x), codes, make.unique(names(labels)[match(codes, labels)]))
}

# As in glm(), a factor's first level is the reference.
as_role <- function(x) {
  if (is.logical(x)) x <- factor(x, c(FALSE, TRUE))
  if (is.factor(x)) class(x) <- c("ordered", "factor")
  x
}

check_column <- function(x, name, rows) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (!is.atomic(x) || is.complex(x) || is.raw(x) || is.null(x)) {
    fail(name, " must be numbers, text or a factor, not ", class(x)[1L], ".")
  }
  if (NROW(x) != rows) fail(name, " has ", NROW(x), " values, but the data has ", rows, " rows.")
  if (inherits(x, "integer64")) {
    # Identifiers too long for a double must stay distinct.
    return(if (any(abs(x) > 2^53, na.rm = TRUE)) as.character(x) else as.double(x))
  }
  x
}

take_rows <- function(x, rows) {
  if (is.null(dim(x))) structure(x[rows], labels = attr(x, "labels")) else x[rows, , drop = FALSE]
}
