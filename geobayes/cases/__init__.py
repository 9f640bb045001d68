"""The kinds of case, each in a package of its own, and the routines that serve them all.

A kind has five jobs, and `registry` joins them:

    base.Case           the specification
    reader.Reader       reading and checking its readings
    limits.Limits       what its limits require
    analysis.Analysis   its PyMC model, and what the draws mean
    reporter.Reporter   its sections of the report
"""
