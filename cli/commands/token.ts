import { Command } from 'commander';
import { RequiteError } from '../../schemas/errors.ts';
import { isRegionName, regionNameRule } from '../../schemas/residence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { userIdArgument, wholeNumber } from '../arguments.ts';
import { withDevSecret } from '../dev-secret.ts';
import { print } from '../output.ts';

function regionArgument(text: string): string {
  if (isRegionName(text)) return text;
  throw new RequiteError('BAD_ARGUMENT', `--region must be ${regionNameRule}.`);
}

export function tokenCommand(): Command {
  return new Command('token')
    .description('print a token for the HTTP API, signed with REQUITE_JWT_SECRET or else the secret of `requite dev`')
    .argument('<user>', 'the user id', userIdArgument)
    .option('--premium', 'entitle the user to see who liked them')
    .option('--plan <name>', 'a plan of REQUITE_CONFIG')
    .option('--region <name>', "the user's home region", regionArgument)
    .option('--ttl <seconds>', 'how long it is valid', wholeNumber('--ttl', 1, 10 * 365 * 86_400), 86_400)
    .action(
      async (user: UserId, { ttl, ...claims }: { premium?: boolean; plan?: string; region?: string; ttl: number }) => {
        const { signToken } = await import('../../api/auth.ts');
        await print(await signToken(withDevSecret(settingsFromEnv(process.env), 'read'), user, ttl, claims));
      },
    );
}
