library(testthat)
library(hoifr)

test_check("hoifr")
