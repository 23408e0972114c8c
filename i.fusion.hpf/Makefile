PGM = i.fusion.hpf

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
