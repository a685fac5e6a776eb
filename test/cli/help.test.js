import test from 'ava';
import { createProgram } from '../../dist/cli/program.js';

const below = (command) => command.commands.flatMap((each) => [each, ...below(each)]);

test('every command’s help has examples, once', (t) => {
  for (const command of below(createProgram())) {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    t.is(help.match(/^Examples:/gm)?.length, 1, `${command.parent.name()} ${command.name()}`);
  }
});
