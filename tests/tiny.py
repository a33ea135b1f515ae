"""A library that compiles in no time, for tests of the cache."""


class Tiny:
    name, flags = "tiny", ()

    def sources(self):
        return []

    def files(self):
        header = "/* Declarations */\ndouble third(void);\n/* End of declarations */\n"
        return {"tiny.h": header, "tiny.c": "double third(void) { return 1.0 / 3; }\n"}


TINY = Tiny()
