# Runs alike in tclsh and in slackline. answers.txt is what tclsh prints:
#   SCRATCH=$(mktemp -d) tclsh -encoding utf-8 cases.tcl > answers.txt

if {![info exists scratch]} {set scratch $::env(SCRATCH)}
fconfigure stdout -encoding utf-8

# Prints a script with its completion code and result.
proc t {script} {
    set code [catch {apply [list {} $script ::]} result]
    puts "$script\n  $code $result"
}

# For errors that are worded differently: prints only the code.
proc e {script} {
    puts "$script\n  [catch {apply [list {} $script ::]}]"
}

# Words
t {set a 1; set b $a$a; list $b ${a}x "$a\t$a" {$a} \$a}
t {list a\ b "a\x41\u00b5\101\q" $ a$ {a\}b} "" [list]}
t {set a(1) x; set i 1; set a(b\ c) y; list $a($i) $a(b c) "$a(1)(2)"}
t {list {*}{a b} {*}[list c {d e}] {*} {*}{}}
t {list a;# a comment}
t {list [set x "a]b"] [set x {a]b}] a]b a"b}
t {eval "list a \\\n   b"}
t {eval "# one \\\n two\nset x ok"}
t {eval "set x {a\\\n    b}"}
t {set a:b 1; set a 2; list $a:b ${a:b}}
t {eval {set x "a"b}}
t {eval {set x {a}b}}
t {eval "set x \{a"}
t {eval {set x [list a}}
t {eval {set x "a}}
t {set x $nothing}
t {set a 1; set a(1) 2}
t {set a(1) 2; set a}
t {set a(1) 2; set a(2)}
t {set a(1) 2; unset a(2)}
t {set a 1; unset a; unset -nocomplain a b; info exists a}
t {list {a b} \{ \} {"} a\\ a\\b {[} {]} {$} {;} "\n" # {{a}} a{b}c "a\{b c" {a"b}}
t {list # #a}
t {list "#\{" "a\\\nb" "\t\{" {a]{b}}}
t {subst {$::tcl_version [expr 1+1] \x41 "q" {b}}}
t {set a 1; list [subst -nocommands {$a [b]}] [subst -novariables {$a}] [subst -nobackslashes {\n$a}]}
t {list [info complete "set x \{"] [info complete {set x [a}] [info complete {set x 1}] [info complete {a "b"c}]}

# Numbers
t {set p [expr 10*0.5]; list $p [expr $p/2] [expr 5/2]}
t {list [expr -7/2] [expr 7/-2] [expr -7%2] [expr 7%-2] [expr -7%-2] [expr 6/-2]}
t {list [expr 2**10] [expr 2**-1] [expr 2**3**2] [expr -2**2] [expr 2.0**0.5] [expr (-1)**-3] [expr 2**64]}
t {list [expr 1+2*3-4] [expr (1+2)*3] [expr 10-3-2] [expr 100/10/5] [expr 1<<4>>2] [expr -8>>1] [expr 2*3**2]}
t {list [expr 5&3] [expr 5|3] [expr 5^3] [expr ~5] [expr !5] [expr !0] [expr 1|2^3&4] [expr - -3]}
t {list [expr 0x10] [expr 010] [expr 0b11] [expr 0o17] [expr 1e3] [expr .5] [expr 5.] [expr 1.50] [expr 1e-3+1] [expr 0x1e+1]}
t {list [expr 1e16] [expr 1e17] [expr 0.0001] [expr 0.00001] [expr 1.5e-10] [expr 1e100] [expr 0.1+0.2] [expr -0.0] [expr 1/3.0]}
t {list [expr 1.0/0] [expr -1/0.0] [expr Inf>1] [expr 123456789012345678.0] [expr 460*0.2] [expr 1e15+0.5]}
t {list [expr {1<2}] [expr {2<=2}] [expr {"a"<"b"}] [expr {10<9}] [expr {"10"=="10.0"}] [expr {"10" eq "10.0"}] [expr {1 ne 2}]}
t {list [expr {"a" in {a b}}] [expr {"c" ni {a b}}] [expr {1==1==1}] [expr {1<2==1}] [expr {1.0 eq 1}] [expr {0 == 1 eq 0}]}
t {list [expr {0&&[error no]}] [expr {1||[error no]}] [expr {1?2:[error no]}] [expr {0?1:0?2:3}] [expr {1||0&&0}]}
t {list [expr true] [expr {yes&&on}] [expr {!false}] [expr {"abc"}] [expr {" 12 "+1}] [expr {"0x10"}] [expr {{a b}}]}
t {list [expr abs(-2)] [expr abs(-2.5)] [expr int(-2.7)] [expr round(2.5)] [expr round(-2.5)] [expr double(3)] [expr entier(1e18)]}
t {list [expr ceil(1.2)] [expr floor(-1.2)] [expr sqrt(16)] [expr pow(2,3)] [expr fmod(7,2)] [expr hypot(3,4)] [expr isqrt(17)]}
t {list [expr min(3,1.5,2)] [expr max(1,2)] [expr log10(1000)] [expr exp(0)] [expr bool(5)] [expr wide(2**64+1)] [expr max (1, 2*3)]}
t {expr 1/0}
t {expr 1%0}
t {expr {"a"+1}}
t {expr {""*2}}
t {expr 1.5%2}
t {expr sqrt(-1)}
t {expr 1<<-1}
t {if {"x"} {}}
e {expr 1+}
e {expr {(1}}
e {expr {1 2}}
e {expr abc}
e {expr nothing(1)}
e {expr 08+1}
e {expr {}}
t {proc ::tcl::mathfunc::twice x {expr 2*$x}; expr twice(4)}
t {set i 5; list [incr i] [incr i -10] [incr new] [incr a(x) 3]}
t {set i 1.5; incr i}

# Control
t {if 0 {list a} elseif 1 then {list b} else {list c}}
t {list [if 0 {list a}] [if 0 {list a} {list b}] [if 1 then {list c}]}
e {if 1 {list a} else}
t {set s {}; for {set i 0} {$i<9} {incr i} {if {$i==2} continue; if {$i==5} break; append s $i}; set s}
t {set i 0; while {[incr i]<5} {}; set i}
t {foreach {a b} {1 2 3} c {x y z} {lappend r $a $b $c}; set r}
t {lmap x {1 2 3 4} {if {$x==2} continue; if {$x==4} break; expr $x*$x}}
t {foreach {} {1} {}}
t {lmap x {a b z q} {switch $x {a - b {list ab} z {} default {list other}}}}
t {list [switch -glob abc {b* {list 1} a* {list 2}}] [switch -regexp -- -x {^-} {list 3}] [switch -nocase A a {list 4}]}
t {switch -regexp -matchvar m ab12 {{([a-z]+)(\d+)} {set m}}}
t {switch a {a}}
t {list [catch {error oops} m] $m [catch {return 1} m] [catch break] [catch continue] [catch {list a} m] $m}
t {catch {error a b {X Y}} m o; list [dict get $o -code] [dict get $o -errorcode] $::errorCode}
t {proc p {} {return -code error bad}; p}
t {proc p {} {return -code break}; foreach x {1 2} {p; return no}; list yes}
t {proc q {} {return -level 2 far}; proc p {} {q; list near}; p}
t {proc p {} {catch {error inner} m o; return -options $o $m}; p}
t {proc p {} {break}; p}
t {try {error a} on ok {} {list no} on error {m} {list got $m} finally {set f 1}}
t {try {throw {A B} m} trap {A C} {} {list no} trap {A} {m} {list $m}}
t {list [catch {try {error a} finally {set f 1}} m] $m $f}
t {try {list a} on ok r {list $r b}}

# Procedures and scopes
t {proc p {a {b 2} args} {list $a $b $args}; list [p 1] [p 1 3] [p 1 3 4 {5 6}]}
t {proc p {a {b 2} args} {}; p}
t {proc p {a} {}; p 1 2}
t {proc f n {expr {$n<2 ? 1 : $n*[f [expr {$n-1}]]}}; f 25}
t {proc p {} {global g; set g 4}; p; set ::g}
t {proc p n {upvar $n v; incr v}; set x 1; set a(k) 5; p x; p a(k); p fresh; list $x $a(k) $fresh}
t {proc p {} {upvar #0 top t; set t 9; upvar 0 t u; incr u}; p; set ::top}
t {proc p n {upvar 1 $n a; set a(z) 1; unset a(y)}; set arr(y) 0; p arr; array get arr}
t {set x 1; set y 2; upvar 0 x y}
t {proc p s {uplevel 1 $s}; set x 1; p {incr x}; uplevel #0 set far 3; list $x $::far}
t {uplevel 9 {}}
t {proc p {a {b 2}} {info level 0}; list [p 1] [info args p] [info body p] [info default p b d] $d}
t {proc old {} {list 1}; rename old new; list [new] [info commands old] [info procs new] [rename new {}] [info procs new]}
t {list [apply {{a {b 3}} {expr $a+$b}} 1] [eval list a {b c} {{d e}}]}
t {namespace eval n {variable v 1; proc get {} {variable v; incr v}; proc here {} {namespace current}}; list [n::get] $n::v [::n::here]}
t {namespace eval a::b {namespace export s*; proc shown {} {hidden}; proc hidden {} {list h}}; namespace import ::a::b::*; list [shown] [info commands hidden] [namespace children ::a] [lsort [info procs ::a::b::*]]}
t {list [namespace tail a::b::c] [namespace qualifiers ::a::b] [namespace exists ::zz] [namespace eval zz {namespace parent}] [namespace exists zz]}
t {namespace eval gone {variable x 1}; namespace delete gone; info exists ::gone::x}
t {set b 1; set a 2; lsort [info vars]}
t {set ::env(SLACKLINE_CASE) 1; list [info exists ::env(SLACKLINE_CASE)] [info exists ::env(NO_SUCH_NAME)] $::env(SLACKLINE_CASE)}
t {set x $::env(NO_SUCH_NAME)}
t {package provide mine 1.2; package require mine}
t {array set a {x 1 y 2 zz 3}; list [lsort [array names a]] [array size a] [array get a z*] [array exists a] [array exists b] [array names a -regexp {^z}]}
t {array set a {x 1 y 2}; array unset a x; list [array get a] [array unset a] [info exists a] [array size none]}
e {array set a {x}}

# Lists
t {list [llength {}] [llength { a  {b c} "d e" f\ g }] [lindex {a {b c}} 1 0] [lindex {a {b c}} {1 1}] [lindex {a b} 5] [lindex {a b}]}
t {list [lindex {a b c} end] [lindex {a b c} end-1] [lindex {a b c} 0+1] [lindex {a b c} -1] [lindex {a b c} 2-2]}
t {lindex {a b} x}
t {llength "a \{b"}
t {llength {{a}b}}
t {llength {"a}}
t {list [lrange {a b c d} 1 2] [lrange {a b c} -5 0] [lrange {a b c} 2 1] [lrange {a  b   c} 0 end]}
t {list [linsert {a b} 1 x y] [linsert {a b} end z] [linsert {a b} end-1 z] [linsert {a b} -3 z] [linsert {} 4 z]}
t {list [lreplace {a b c} 1 1] [lreplace {a b c} 1 1 ""] [lreplace {a b c} 0 end x] [lreplace {a b c} -1 -1 x] [lreplace {a b c} 2 0 x]}
t {set a {1 2}; set b $a; lappend a 3 {4 5}; lappend c; list $a $b $c}
t {set a {1 {2 3}}; set b $a; lset a 1 0 x; lset a end+1 y; lset a {0} z; list $a $b}
t {set a {1}; lset a 5 x}
t {list [lassign {1 2 3} a b] $a $b [lassign {1} c d] $d [lreverse {a {b c}}] [lrepeat 2 a b]}
t {list [concat { a b } {} {c {d e}}] [concat] [join {a {b c} d} ,] [join {a b}] [concat "a\\ " b]}
t {list [split a,b,,c ,] [split "a b\tc"] [split abc {}] [split {} ,] [split a/b.c /.]}
t {list [lsearch {a b c} b] [lsearch {a b} z] [lsearch {ab cd} c*] [lsearch -exact {a* ab} a*] [lsearch -all {a b a} a] [lsearch -regexp {ab c1} {\d}]}
t {list [lsearch -inline -all -not -exact {a b c} b] [lsearch -start 1 {a b a} a] [lsearch -index 1 {{a x} {b y}} y] [lsearch -nocase {A} a] [lsearch -inline {a} b] [lsearch -exact -real {1.0 2.0} 2]}
t {list [lsort {b A c a}] [lsort -nocase {b A a B}] [lsort -integer {10 9 0x10}] [lsort -real -decreasing {1.5 10 2}] [lsort -unique {b a b}]}
t {list [lsort -dictionary {a10 a9 B1 b1 a09 A9 x}] [lsort -index 1 {{a 2} {b 1}}] [lsort -indices {c a b}] [lsort -stride 2 -index 1 -integer {a 3 b 1}]}
t {proc by {a b} {expr {[string length $a]-[string length $b]}}; lsort -command by {ccc a bb d}}
t {lsort -integer {1 x}}

# Strings
t {list [string length µab] [string index µab 1] [string index abc end] [string index abc 9] [string range aµcd 1 end-1] [string range abc 2 1]}
t {list [string first b abcb] [string first b abcb 2] [string last b abcb] [string last b abcb 2] [string first z a] [string first {} a] [string first c µbc]}
t {list [string compare a b] [string compare b a] [string equal -nocase A a] [string equal -length 2 abc abd] [string compare -nocase a B]}
t {list [string match a*c abbc] [string match {a[b-d]?} acx] [string match {d\[*\]} {d[3]}] [string match {d[3]} {d[3]}] [string match -nocase A* ab] [string match * {}] [string match *a*b aab]}
t {list [string map {a 1 ab 2 b 3} abab] [string map -nocase {A x} aA] [string map {{} x} a] [string map {/ _ [ _ ] {}} {a/b[3]}]}
t {list [string toupper aé1] [string tolower AB] [string totitle hELLO] [string toupper abc 1] [string reverse abc] [string repeat ab 2] [string cat a b]}
t {list [string trim "  a b \n"] [string trimleft xxaxx x] [string trimright 1.500 0] [string replace abcd 1 2 X] [string replace abc 5 6 X]}
t {lmap v {1 -1 1.5 0x1f 1e3 abc {} { 2 } 99999999999} {list [string is integer $v] [string is double -strict $v]}}
t {list [string is alpha ab] [string is digit 1a] [string is boolean yes] [string is true 0] [string is space " "] [string is list "\{"] [string is upper AB] [string is wordchar a_1]}
t {set a x; append a y z; append c 1; list $a $c [catch {append b}]}
t {format {%d|%5d|%-5d|%05d|%+d|%x|%#X|%o|%b|%c|%%|%.3d|%u} 1 2 3 -4 5 255 255 8 5 65 7 -1}
t {format {%s|%5s|%-5s|%.2s|%*d|%05s} a b c def 4 1 x}
t {format {%f|%.2f|%8.3f|%-8.1f|%+.0f|%08.2f|%e|%.2E|%.*f} 1 2.345 3.14159 2 2.5 -1.5 12345.678 0.00012 1 0.25}
t {format {%g|%g|%g|%g|%g|%.3g|%g|%G|%g} 1 0.0001 0.00001 123456 1234567 3.14159 0 1e-10 100000}
t {format {%2$s %1$s} a b}
t {format %d 1.5}
t {format %d}
t {format %y 1}
t {list [scan "12 abc 1.5e3" {%d %s %f} a b c] $a $b $c [scan ff %x] [scan A %c] [scan 12ps {%f%s}] [scan 010 %d]}
t {list [scan {a-1} {%[a-z]-%d}] [scan x %d] [scan {} %d v] [scan 12345 %2d%d] [scan {a b} {%*s %s}] [scan {k=v} {%[^=]=%s}] [scan 1 {%d %d}]}
t {list [regexp {(\w+)\[(\d+)\]} {data[12]} all bus bit] $all $bus $bit [regexp x abc] [regexp -nocase A a] [regexp -- -x a-x]}
t {list [regexp -all -inline {\d+} a1b22] [regexp -all a banana] [regexp -inline -indices {b(x)?} ab] [regexp -start 2 -inline {\w} abcd] [regexp -all -inline {a*} ba]}
t {list [regexp {^b} "a\nb"] [regexp -line {^b$} "a\nb"] [regexp {a.b} "a\nb"] [regexp {\mb\M} {a b}] [regexp {[[:digit:]]} 1] [regexp {[][]} {[}] [regexp {a{2}} aa] [regexp {\<} <] [regexp {[^]a]} a]}
t {list [regsub {(a)(b)} abab {\2\1}] [regsub -all b abab {[&]}] [regsub -all {\[|\]} {d[3]} {\\&}] [regsub x abc y v] $v [regsub -all {} ab -] [regsub a a {\&}] [regsub -all {^a} aa b]}
e {regexp ( a}

# Dictionaries
t {set d [dict create b 1 a {x 2} b 3]; list $d [dict get $d a x] [dict exists $d a y] [dict keys $d] [dict values $d] [dict size $d] [dict keys $d a*]}
t {dict get {a 1} b}
t {dict size {a}}
t {dict set d a b 1; dict set d c 2; set e $d; dict unset d a b; dict incr d c; dict incr d n 5; dict lappend d l x {y z}; dict append d s p q; list $d $e}
t {list [dict merge {a 1 b 2} {b 3 c 4}] [dict remove {a 1 b 2} a z] [dict replace {a 1} a 2 b 3] [dict get {a 1 a 2}] [llength [dict create a 1]]}
t {dict for {k v} {a 1 b 2 c 3} {if {$v==3} break; lappend r $v $k}; list $r [dict map {k v} {a 1 b 2} {expr $v*2}]}
t {list [dict filter {a 1 bb 2} key b*] [dict filter {a 1 b 2} value 1] [dict filter {a 1 b 2} script {k v} {expr $v>1}]}
t {set d {a 1 b 2}; dict with d {set a [expr $a+$b]}; dict update d b x c y {set y $x; unset x}; set d}

# Files, programs and time
t {lmap p {/a/b.c.d a a/ / a/b/ .x a.b/c {}} {list [file dirname $p] [file tail $p] [file extension $p] [file rootname $p] [file split $p]}}
t {list [file join a b/ c] [file join a /b c] [file pathtype a] [file normalize /no/such/../dir/./x]}
t {set p $::scratch/a.txt; set f [open $p w]; puts $f one; puts -nonewline $f two; close $f; set f [open $p a]; puts $f 2; close $f; list [file size $p] [file isfile $p] [file exists $p.no]}
t {set f [open $::scratch/a.txt]; while {[gets $f line] >= 0} {lappend r $line}; lappend r [eof $f]; seek $f 0; lappend r [read $f 2] [tell $f] [eof $f] [read -nonewline $f]; close $f; set r}
t {set f [open $::scratch/b.txt w+]; fconfigure $f -buffering line; puts $f abc; flush $f; seek $f 1; set r [gets $f]; close $f; set r}
t {open /no/such/file}
t {gets nothing}
t {file mkdir $::scratch/d/e; file copy $::scratch/a.txt $::scratch/d; file rename $::scratch/d/a.txt $::scratch/d/c.sdc; list [lsort [glob -tails -directory $::scratch *.txt d/*.{sdc,v}]] [glob -tails -types d -directory $::scratch/d *] [glob -nocomplain $::scratch/*.no]}
t {list [catch {file delete $::scratch/d}] [file delete -force $::scratch/d $::scratch/none] [file isdirectory $::scratch/d]}
t {glob /no/such/*}
t {set ::env(SLACKLINE_CASE) seen; list [exec echo a {b  c}] [exec echo abc | tr a x] [exec cat << text] [exec sh -c {echo $SLACKLINE_CASE}] [exec sh -c {echo e >&2} 2>@1]}
t {exec echo a > $::scratch/o; exec echo b >> $::scratch/o; exec cat < $::scratch/o}
t {list [catch {exec sh -c {echo o; exit 3}} m] $m [lindex $::errorCode 2] [catch {exec sh -c {echo e >&2}} m] $m}
t {list [clock format 951827696 -gmt 1] [clock format 1767225599 -format {%Y-%m-%d %T %j %B %A %%} -gmt 1] [string is entier [clock seconds]]}

# Which match a regular expression takes
t {list [regexp -inline {(.*?)_(.*)} a_b_c] [regexp -inline {(\S+?)_(\d+)} u_12] [regexp -inline {X(1|12|16)} BUF_X16]}
t {list [regexp -inline {(a|ab)(c|bcd)(d*)} abcd] [regexp -inline {(a*)*b} aab] [regexp -inline {(a*)+} b] [regexp -inline {(?:(a)|b)*} ab]}
t {list [regexp -inline {^(?!clk)(\w+)(?=\[)} {d[3]}] [regexp -inline {(\w+)=\1} {ab=b}] [regexp {[[:<:]]clk[[:>:]]} {a clk b}]}
t {list [regexp -line -inline {a[^x]+} "ab\ncd"] [regexp -start 2 {^c} abc] [regexp -inline {(?xi) A \s b # c} {a B}] [regsub -all {\m\w} {ab c} {<&>}]}
t {list [regexp -all -indices -inline {µ(x)?} aµbµx] [switch -regexp -indexvar i ab12 {{\d+} {set i}}] [regexp {***=a.b} axb]}
t {lmap p {a** ( a) {[a} {[b-a]} {\q} {(a)\2} a{3,2} ^*} {catch {regexp $p a} m; set m}}

# Other names for commands
t {namespace eval ::e1 {namespace export *; proc add {a b} {expr {$a + $b}}; namespace ensemble create}; list [e1 a 1 2] [catch {e1 x} m] $m}
t {namespace eval ::e2 {namespace ensemble create -command ::two -parameters x -map {len {string length} pair ::list}}; list [two abc pair d] [namespace ensemble exists two]}
t {namespace eval ::i1 {namespace export f; proc f {} {return 1}}; namespace import i1::f; proc i1::f {} {return 2}; set r [list [f] [namespace origin f]]; namespace delete i1; lappend r [info commands f]}
t {namespace eval ::p1 {proc g {} {namespace current}; variable v 4}; namespace upvar ::p1 v w; list $w [namespace eval ::p2 {namespace path ::p1; g}] [eval [namespace eval ::p1 {namespace code g}]]}
t {interp alias {} ll {} lindex {a b}; set r [list [ll 1] [interp alias {} ll]]; interp alias {} ll {}; lappend r [info commands ll]}
t {rename unknown old; proc unknown args {return u:$args}; set r [nope 1]; rename unknown {}; rename old unknown; list $r [catch nope m] $m $::errorCode}
t {namespace eval ::u1 {namespace unknown {list caught}; nope 1}}
t {proc count {n} {if {$n == 0} {return [info level]}; tailcall count [incr n -1]}; count 20000}
t {list [::tcl::mathop::+ 1 2 3] [::tcl::mathop::/ 2] [::tcl::mathop::< 1 2 2] [::tcl::mathop::** 2 3 2] [::tcl::mathfunc::max 1 5]}

# Traces
t {set log {}; trace add variable x {read write unset} {apply {args {upvar 1 log log; lappend log $args}}}; set x 1; incr x; append x a; unset x; set x 3; set log}
t {trace add variable a write {apply {{n k op} {upvar 1 $n a; set a($k) <$a($k)>}}}; array set a {p 1}; list [set a(q) 2] $a(p) [trace info variable a]}
t {trace add variable x write {error locked;#}; list [catch {set x 1} m] $m}
t {set ::log {}; apply {{} {set t 1; trace add variable t unset {lappend ::log}}}; set ::log}
t {set ::log {}; proc tr {a} {incr a}; trace add execution tr {enter leave} {lappend ::log}; trace add command tr delete {lappend ::log}; tr 1; rename tr {}; set ::log}

# Codes and options of errors
t {list [catch {return -level 0 -code 7 x} m] $m [catch {return -code error -mine 1 x} m o] $o}
t {lmap s {{open /no/such} {expr {1/0}} {dict get {} k} {incr x a} {set y} {llength} {exec sh -c {kill -9 $$}}} {catch $s; lindex $::errorCode 0}}
t {set s "list\nlist\nerror a"; set c catch; $c $s m o; dict get $o -errorline}
t {set f [open $::scratch/bad.tcl w]; puts $f {throw {MY CODE} bad}; close $f; try {source $::scratch/bad.tcl} trap MY m {set m}}
t {subst {a[continue]b[return c]d[break]e}}

# Arrays in tclsh's order
t {for {set i 0} {$i < 60} {incr i} {set a(n[expr {$i * 7}]) $i}; unset a(n14); array names a}
t {array set a {clk 1 rst 2 d 3}; parray a; set s [array startsearch a]; list [array nextelement a $s] [array anymore a $s]}

# Channels and programs
t {set f [open "|tr a-z A-Z" r+]; puts $f abc; chan close $f write; set r [read $f]; close $f; set r}
t {set f [open "|gzip > $::scratch/z.gz" w]; puts $f "a\nb"; close $f; set f [open $::scratch/z.gz rb]; zlib push gunzip $f; set r [list [gets $f] [gets $f] [gets $f] [eof $f]]; close $f; set r}
t {set f [zlib push gzip [open $::scratch/y.gz wb]]; puts $f text; close $f; exec gzip -dc $::scratch/y.gz}
t {set f [open {|sh -c "echo e >&2; exit 3"}]; read $f; list [catch {close $f} m] $m [lindex $::errorCode 2]}
t {set f [open $::scratch/t w+]; fconfigure $f -translation crlf; puts $f "µµ\rb"; seek $f 0; fconfigure $f -translation auto -encoding iso8859-1; set r [list [read $f 1] [tell $f] [string length [read $f]]]; close $f; lindex $r 1}
t {set f [open "|echo a"]; fconfigure $f -blocking 0; set ::got {}; fileevent $f readable [list apply {f {if {[gets $f l] >= 0} {lappend ::got $l} elseif {[eof $f]} {close $f; set ::done 1}}} $f]; vwait ::done; set ::got}
t {set ::got {}; after 2 {lappend ::got b}; after cancel [after 1 {lappend ::got x}]; after idle {lappend ::got a}; update idletasks; vwait ::got; set ::got}
t {list [exec sh -c {echo e >&2} |& cat] [catch {exec sh -c {exit 2} | sh -c {exit 3}}] [lindex $::errorCode 2]}
t {set d $::scratch/tree; file mkdir $d/a; close [open $d/a/x w]; file mtime $d/a/x 100; file copy $d/a $d/b; file link $d/l $d/a; file attributes $d/b/x -permissions u+x,go-rwx; list [file mtime $d/b/x] [file type $d/l] [lsort [glob -tails -dir $d */]] [file attributes $d/b/x -permissions]}

# Bytes
t {binary scan [binary format a3B4H2S2wdx2 ab 1010 f5 {1 -2} 7 1.5] A3B4H2S2wd a b c d e f; list $a $b $c $d $e $f}
t {list [binary encode base64 hello] [binary decode base64 aGk=] [binary encode hex [encoding convertto utf-8 \u00b5]] [binary decode hex 4a4B]}
t {list [zlib crc32 abc] [zlib adler32 abc] [zlib gunzip [zlib gzip abc]] [zlib inflate [zlib deflate abc 9]] [zlib decompress [zlib compress abc]]}

# Times, packages and the digits of numbers
t {clock format 1700000000 -format {%c|%x|%X|%r|%z|%V %U %W %G %j %J|%k %l %N} -timezone -0330}
t {list [clock format 1690000000 -format {%H %Z} -timezone EST5EDT,M3.2.0,M11.1.0] [clock scan {3 Feb 2021 4:05 pm} -format {%d %b %Y %I:%M %p} -gmt 1] [clock add 1706659200 1 month -2 hours -gmt 1]}
t {package ifneeded mine 1.2 {package provide mine 1.2}; package ifneeded mine 2.0 {error no}; list [package require mine 1.1] [catch {package require -exact mine 1.3}] [package vsatisfies 8.6b1 8.5-8.7] [package vcompare 1.10 1.9]}
t {file mkdir $::scratch/lib/p; set f [open $::scratch/lib/p/pkgIndex.tcl w]; puts $f {package ifneeded found 3 [list package provide found 3]}; close $f; lappend ::auto_path $::scratch/lib; package require found}
t {set ::tcl_precision 4; set r "[expr {1/3.0}] [expr {2e-7/3}] [expr {123456.0}]"; set ::tcl_precision 0; set r}
t {list [expr {srand(7)}] [expr {rand()}] [expr {"nan" == "nan"}] [expr {9007199254740993 == 9007199254740992.0}] [scan 0XFF %x] [scan {1 2} {%2$d %1$d}] [format {%-05d|%#.0f|%#o} 42 3 0]}
t {list [lsearch -bisect -real {1 5 10} 7] [lsearch -sorted {a b b c} b] [lsearch -index 0 -subindices {{a 1} {b 2}} b] [lsort -command {apply {{a b} {expr {$a < $b}}}} {3 1 2 5 4 7 6}]}
t {list [string is integer -failindex i 12a] $i [string wordend {ab cd} 0] [string wordstart {ab cd} 4] [string is list -failindex j "a b \{"] $j}
