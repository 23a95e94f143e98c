// `given` laid over `defaults`. A key that has no default is a slip of the hand, and an error.
fn with_defaults(given, defaults) {
    for key in given.keys() {
        if key !in defaults {
            throw "there is no option `" + key + "`; the options are " + defaults.keys();
        }
    }
    defaults + given
}
