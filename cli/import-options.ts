import { type Command, InvalidArgumentError, Option } from 'commander';
import { dateOrders, kindNames, timeUnits } from '../mapping/options.ts';

export function addReadOptions(command: Command): Command {
  return command
    .addOption(new Option('--as <kind>', 'what the rows are (default: swipes)').choices(kindNames))
    .option('--history', 'mark the events as historical, so that they notify nobody')
    .option('--swiper <column>', 'who swiped, or who acted: a column name, or its number from 1')
    .option('--swipee <column>', 'who was swiped on, or the other person')
    .option('--liked <column>', 'like or pass: a word, a flag or a signed rating')
    .option('--time <column>', 'when; "none" ignores the times')
    .option('--event-id <column>', 'the id of the event; "none" ignores the ids')
    .option('--column <role=column>', 'any other column, as in birth_date=dob,attributes.height_cm=height', addPairs)
    .option('--ignore <columns>', 'names of columns that are not to be read', (text, before: string[] = []) => [
      ...before,
      ...text.split(','),
    ])
    .option('--values <code=meaning>', 'what codes mean, as in 0=pass,1=like,2=super_like; or "signed"', addValues)
    .addOption(new Option('--all-likes', 'every row is a like').conflicts('liked'))
    .option('--header', 'the first row names the columns')
    .option('--no-header', 'the first row holds values')
    .option('--delimiter <character>', 'what separates cells: one character, "tab" or "space"')
    .option('--encoding <name>', 'the encoding of a file with no byte-order mark, such as shift_jis')
    .addOption(new Option('--date-order <order>', 'how to read dates such as 01/02/2024').choices(dateOrders))
    .addOption(new Option('--time-unit <unit>', 'the unit of times that are numbers').choices(timeUnits))
    .option('--literal-ids', "take ids such as 11.0, NA or '1' as they are written");
}

type Pairs = Record<string, string>;

/** A flag may be given more than once. */
function addPairs(text: string, before: Pairs = {}): Pairs {
  const pairs = text.split(/,(?=[^,]*=)/).map((pair) => {
    const [, key, value] = /^([^=]*)=(.+)$/s.exec(pair) ?? [];
    if (key === undefined) throw new InvalidArgumentError('It must be pairs such as a=b, with commas between.');
    return [key.trim(), value!.trim()];
  });
  return { ...before, ...Object.fromEntries(pairs) };
}

function addValues(text: string, before?: Pairs | 'signed'): Pairs | 'signed' {
  return text === 'signed' ? text : addPairs(text, before === 'signed' ? {} : before);
}
