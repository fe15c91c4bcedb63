namespace Sonda.Benchmarks;

/// <summary>Takes a row's inputs, and gives the output that they have caused by the next row.</summary>
internal delegate double Mover(double[] inputs);

/// <param name="Name">With the kind of its dynamics.</param>
/// <param name="Inputs">Not all of them need have an effect.</param>
/// <param name="Start">Draws the plant's constants, and gives it at rest.</param>
internal sealed record OutagePlant(string Name, Schedule[] Inputs, Func<Core.SeededRandom, Mover> Start);

/// <summary>Simulated plants with awkward dynamics, kept back to test 'learn'. Tune nothing on them.</summary>
internal static class OutagePlants
{
    private static readonly Schedule Quick = Schedules.Steps(-1, 1, every: 11);
    private static readonly Schedule Slow = Schedules.Steps(-1, 1, every: 29);
    private static readonly Schedule Load = Schedules.Wander(0, std: 0.4, memory: 30);

    public static readonly OutagePlant[] All =
    [
        new("belt dryer: dead time", [Quick, Load], BeltDryer),
        new("surge drum: integrating", [Quick, Load], SurgeDrum),
        new("steam header: oscillating", [Slow, Load], SteamHeader),
        new("kiln: slow, radiating", [Slow, Load], Kiln),
        new("neutraliser: curved", [Slow, Load], Neutraliser),
        new("reactor: exothermic", [Slow, Load, Quick], Reactor),
        new("exchanger: lag varies with flow", [Quick, Slow, Load, Load], Exchanger),
        new("boiler: inverse response", [Slow, Load], Boiler),
    ];

    private static Func<double, double> Lag(double rows)
    {
        double state = 0;
        return input => state += (input - state) * (1 - Math.Exp(-1 / rows));
    }

    private static Mover BeltDryer(Core.SeededRandom random)
    {
        var belt = new Queue<double>(new double[random.Within((20, 40))]);
        (Func<double, double> ofHeat, Func<double, double> ofAir) = (Lag(random.Between(2, 6)), Lag(15));
        return inputs =>
        {
            belt.Enqueue(inputs[0]);
            return ofHeat(Math.Tanh(belt.Dequeue())) + (0.4 * ofAir(inputs[1]));
        };
    }

    private static Mover SurgeDrum(Core.SeededRandom random)
    {
        Func<double, double> valve = Lag(random.Between(2, 8));
        double level = 0;
        return inputs => level += 0.02 * (inputs[1] - valve(inputs[0]));
    }

    private static Mover SteamHeader(Core.SeededRandom random)
    {
        (double frequency, double damping) = (random.Between(0.15, 0.5), random.Between(0.05, 0.2));
        Func<double, double> ofLoad = Lag(25);
        (double pressure, double rate) = (0, 0);
        return inputs =>
        {
            rate += (frequency * frequency * (inputs[0] - pressure)) - (2 * damping * frequency * rate);
            pressure += rate;
            return pressure - ofLoad(inputs[1]);
        };
    }

    private static Mover Kiln(Core.SeededRandom random)
    {
        double capacity = random.Between(250, 500);
        Func<double, double> wall = Lag(8);
        double temperature = 1;
        return inputs =>
        {
            double heat = 1 + (0.6 * inputs[0]) - (0.3 * inputs[1]);
            temperature += (heat - Math.Pow(temperature, 4)) / capacity;
            return wall(temperature - 1);
        };
    }

    private static Mover Neutraliser(Core.SeededRandom random)
    {
        (Func<double, double> tank, Func<double, double> probe) = (Lag(random.Between(6, 15)), Lag(2));
        double buffer = random.Between(0.1, 0.3);
        return inputs => probe(Math.Asinh(tank(inputs[0] - inputs[1]) / buffer));
    }

    private static Mover Reactor(Core.SeededRandom random)
    {
        double release = random.Between(0.8, 1.6);
        (double reactant, double temperature) = (0.5, 0);
        return inputs =>
        {
            double rate = reactant * Math.Exp(temperature);
            reactant += 0.05 * (1 + (0.3 * inputs[1]) - reactant - rate);
            temperature += 0.05 * ((release * (rate - 0.5)) + (1.5 * (inputs[0] - temperature)));
            return reactant;
        };
    }

    private static Mover Exchanger(Core.SeededRandom random)
    {
        double transfer = random.Between(0.04, 0.1);
        double outlet = 0.5;
        return inputs =>
        {
            double flow = 0.08 * (1 + (0.7 * inputs[1]));
            return outlet += (flow * ((0.2 * inputs[2]) - outlet)) + (transfer * (1 + (0.3 * inputs[0]) - outlet));
        };
    }

    private static Mover Boiler(Core.SeededRandom random)
    {
        (Func<double, double> mass, Func<double, double> swell) = (Lag(random.Between(30, 60)), Lag(4));
        return inputs => (3 * mass(inputs[0] - inputs[1])) - swell(inputs[0] - (0.5 * inputs[1]));
    }
}
