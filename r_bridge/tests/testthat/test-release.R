releases <- list.dirs(test_path("fixtures"), recursive = FALSE)

test_that("each release's functions and arguments are kept", {
  expect_gt(length(releases), 0L)
  for (release in releases) {
    pinned <- dget(file.path(release, "interface.txt"))
    expect_equal(setdiff(pinned$exports, getNamespaceExports("hoifr")), character())
    for (name in names(pinned$arguments)) {
      then <- pinned$arguments[[name]]
      defaults <- formals(get(name, asNamespace("hoifr")))
      now <- vapply(defaults, function(value) paste(deparse(value), collapse = ""), "")
      if (!length(then)) next
      expect_equal(now[names(then)], then, label = name)
      # Arguments before the dots can be given by position.
      by_position <- seq_len(match("...", names(then), nomatch = length(then)))
      expect_equal(names(now)[by_position], names(then)[by_position], label = name)
    }
  }
})

test_that("each release's saved fits of every model still work", {
  for (release in releases) {
    saved <- readRDS(file.path(release, "fits.rds"))
    for (name in names(saved$fits)) {
      fit <- saved$fits[[name]]
      tidied <- saved$tidied[[name]]
      glanced <- saved$glanced[[name]]
      expect_equal(tidy(fit, conf.int = TRUE)[names(tidied)], tidied, label = name)
      expect_equal(glance(fit)[names(glanced)], glanced, label = name)
      expect_output(print(summary(fit)), tidied$term[[1L]], fixed = TRUE)
      if (hoif_available()) expect_equal(hoif_bias_test(fit)$bias, glanced$bias, label = name)
    }
  }
})
