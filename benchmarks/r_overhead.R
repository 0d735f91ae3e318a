# What calling from R adds to a fit of a million rows. Needs hoifr installed, and an idle machine.
library(hoifr)
stopifnot(hoif_available())

set.seed(0)
n <- 1e6
data <- as.data.frame(matrix(rnorm(n * 9), n))
data$g <- factor(sample(4L, n, replace = TRUE))
data$a <- rbinom(n, 1L, plogis(data$V1 / 2))
data$y <- data$a + data$V1 + rnorm(n)

path <- tempfile()
writeBin(unlist(lapply(data, as.double), use.names = FALSE), path)
reticulate::py_run_string(sprintf("
import hoif, numpy, pandas
names = [f'V{i}' for i in range(1, 10)] + ['g', 'a', 'y']
data = pandas.DataFrame(numpy.fromfile(%s).reshape(12, -1).T, columns=names)
data['g'] = data.g.astype('category')
", encodeString(path, quote = "'")))

from_r <- function() coef(hoif(y ~ a | ., data, order = 1, learner = "glm"))[["ATE"]]
from_python <- function() {
  code <- "float(hoif.ATE.from_formula('y ~ a | .', data).fit(1, learner='glm').params.ATE)"
  reticulate::py_eval(code)
}
stopifnot(abs(from_r() - from_python()) < 1e-8)
times <- replicate(3L, c(system.time(from_r())[[3L]], system.time(from_python())[[3L]]))
times <- apply(times, 1L, median)
cat(sprintf("R %.2f s, Python %.2f s, added %.2f s\n", times[1L], times[2L], -diff(times)))
