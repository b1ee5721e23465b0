function mpc = triangle
%TRIANGLE  Three live buses, small enough to dispatch by hand.
mpc.version = '2';  mpc.baseMVA = 100;
%{
mpc.bus = [ 9 9 9 ];
%}
%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230;
	2	1	-10	0	0	0	1	1	0	400/sqrt(3)	% an injection; it's fixed ]
	3,	2,	125,	0,	5,	0, ... the row goes on
		2,	1,	0,	230;
	4	4	70	0	0	0	2	1	0	230;
];
%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	Inf	-Inf	1	100	1	200	20;
	3	0	0	0	0	1	100	1	100	0;
	3	0	0	0	0	1	100	0	100	0;
	4	0	0	0	0	1	100	1	100	0;
	3	0	0	0	0	1	100	1	50	0;
];
%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status
mpc.branch = [
	1	2	0	0.1	0	0	0	0	0	0	1;
	2	3	0	0.05	0	200	0	0	2	3	1;
	1	3	0	0.1	0	40	0	0	0	0	1;
	1	3	0	0.1	0	40	0	0	0	0	0;
	3	4	0	0.1	0	40	0	0	0	0	1;
];
mpc.gencost = [
	2	0	0	3	0.01	8	100	0	0	0;
	1	0	0	3	0	0	50	3000	100	8000;
	2	0	0	2	1	0	0	0	0	0;
	2	0	0	2	1	0	0	0	0	0;
	2	0	0	2	9e1	0	0	0	0	0;
];
mpc.gen_name = { 'Far'; 'O''Near; 50%'; 'Off'; 'Island'; '=Peak' };
mpc.bus_name = {
	'North';
	'Hill';
	'City';
	'Isle';
};
