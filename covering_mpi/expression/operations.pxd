# In the order of graph.OPERATIONS, which describes them.
cdef enum Op:
    CONSTANT, VARIABLE, UNKNOWN
    ADD, SUB, MUL, DIV, NEG, IPOW, POW, ABS, MIN, MAX, PICK, KINK
    SQRT, CBRT, EXP, LOG, XLOGX, ERF
    SIN, COS, TAN, ASIN, ACOS, ATAN
    SINH, COSH, TANH, ASINH, ACOSH, ATANH
    ERFC, EXPM1, LOG1P, LOGADDEXP, SINC
    ORDER, FLOOR, CEIL, TRUNC, RINT
    TEST, WHERE, MOD, FMOD, ATAN2, JUMP


# The bits of the second operand of TEST, as in graph.py.
cdef enum:
    LESS = 1
    EQUAL = 2
    GREATER = 4
    UNORDERED = 8
