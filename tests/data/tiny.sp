* The gates of tiny.v, from square-law transistors.
.model n nmos level=1 vto=0.3 kp=400u
.model p pmos level=1 vto=-0.3 kp=200u
.subckt INV_X1 A Y VDD VSS
m1 Y A VDD VDD p w=2u l=1u
m2 Y A VSS VSS n w=1u l=1u
.ends
.subckt NAND2_X1 A B Y VDD VSS
m1 Y A VDD VDD p w=2u l=1u
m2 Y B VDD VDD p w=2u l=1u
m3 Y A mid VSS n w=2u l=1u
m4 mid B VSS VSS n w=2u l=1u
.ends
.subckt NOR2_X1 A B Y VDD VSS
m1 mid A VDD VDD p w=4u l=1u
m2 Y B mid VDD p w=4u l=1u
m3 Y A VSS VSS n w=1u l=1u
m4 Y B VSS VSS n w=1u l=1u
.ends
.subckt BUF_X1 A Y VDD VSS
x1 A mid VDD VSS INV_X1
x2 mid Y VDD VSS INV_X1
c1 mid VSS 1f
.ends
* A latch that is open while G is high and GN is low.
.subckt STAGE D G GN QN VDD VSS
m1 held G D VSS n w=1u l=1u
m2 held GN D VDD p w=2u l=1u
c1 held VSS 2f
x1 held QN VDD VSS INV_X1
.ends
.subckt DFF_X1 CK D Q VDD VSS
x0 CK ckn VDD VSS INV_X1
x1 D ckn CK mid VDD VSS STAGE
x2 mid CK ckn Q VDD VSS STAGE
c1 mid VSS 1f
c2 ckn VSS 0.2f
.ends
