"""U-statistics of chain kernels, on plain arrays."""

from hoif.ustat.chain import ChainTerms, chain_mean, chain_terms, chain_variances

__all__ = ["ChainTerms", "chain_mean", "chain_terms", "chain_variances"]
