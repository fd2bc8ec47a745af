#undef ISA
#undef WD
#undef WF
