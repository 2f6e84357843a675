// Start `scorehub serve --to synth:`, and evaluate this block. Replies show in the post window.
(
var hub = NetAddr("127.0.0.1", 9999);

OSCdef(\scorehubSymbol, { |msg|
	var symbol = Event.newFrom(msg.drop(1));
	"found %: pitch %, phase %".format(symbol[\id], symbol[\pitch], symbol[\phase]).postln;
}, '/scorehub/symbol');
OSCdef(\scorehubError, { |msg| "% is refused: %".format(msg[1], msg[2]).postln }, '/scorehub/error');

// Whenever the server says where it is, write a note half a second ahead of that.
OSCdef(\scorehubTransport, { |msg|
	if(msg[1] == \playing) {
		hub.sendMsg('/scorehub/data', \class, \BasicSymbol, \container, \bassoon,
			\time, msg[2] + 0.5, \duration, 0.2, \pitch, [67, 69, 72, 76].choose);
	};
}, '/scorehub/transport');

fork {
	hub.sendMsg('/scorehub/data', \id, \n1, \class, \BasicSymbol, \container, \synth, \time, 1, \duration, 2, \pitch, 60);
	hub.sendMsg('/scorehub/lookup', \synth, 1.5);
	hub.sendMsg('/scorehub/play', \time, 0);
	8.do { 0.25.wait; hub.sendMsg('/scorehub/status') };
	1.5.wait;
	hub.sendMsg('/scorehub/stop');
};
)
