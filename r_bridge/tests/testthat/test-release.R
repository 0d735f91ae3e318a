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
      if (!hoif_available()) next
      expect_equal(hoif_bias_test(fit)$bias, glanced$bias, label = name)
      table <- saved$tables[[name]]
      if (!is.null(table)) expect_equal(hoif_table_one(fit), table, label = name)
    }
  }
})

test_that("fits of every format are drawn, with Python's labels if there is a Python", {
  for (name in c("v1-nhefs.rds", "v2-survival.rds")) {
    fit <- readRDS(test_path("fixtures", name))
    if (hoif_available()) expect_shows(drawn(plot(fit, "loss")), "Treatment")
    fit$plots <- unlabelled_plots(fit)
    expect_shows(without_python(drawn(plot(fit), 12, 12)), "Balance", "propensity")
  }
})

test_that("the other objects of every format print, tidy and plot, without Python", {
  saved <- list.files(test_path("fixtures"), "others[.]rds$", full.names = TRUE, recursive = TRUE)
  expect_gte(length(saved), 2L)
  for (found in do.call(c, lapply(saved, readRDS))) {
    without_python({
      expect_output(print(found), "hoif")
      expect_equal(nrow(tidy(found)), nrow(or_else(found$table, found$centre)))
      expect_match(drawn(plot(found)), "% interval|confidence ball|confounder", all = FALSE)
    })
  }
})
